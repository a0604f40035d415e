"""One reader for records saved as text, whoever wrote them."""
