"""An MkDocs hook that turns the pages' LaTeX into MathML, which browsers draw without a script or a network."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathml")

# As the Markdown extension arithmatex marks a formula.
INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
BLOCK = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)
CODE = re.compile(r"<code.*?</code>", re.DOTALL)
FUNCTION = re.compile(r"<mi>(ln|log|exp|sinh?|cosh?|tanh?)</mi>")
BAR = "<mo>&#x0007C;</mo>"


def typeset(latex, display):
    """The converter's MathML, with LaTeX's spacing: a little around a function's name, and none around a bar."""
    formula = convert(re.sub(r"\\arg\b", r"\\operatorname{arg}", latex), display=display)
    formula = FUNCTION.sub(r'<mi class="function">\1</mi>', formula)
    return formula.replace(BAR, '<mo stretchy="false" lspace="0" rspace="0">|</mo>')


def on_page_content(content, page, **_):
    def mathml(match, display):
        latex = html.unescape(match[1])
        formula = typeset(latex, display)
        if "\\" in formula:  # the converter leaves a command that it does not know as it is
            log.warning("%s: unknown LaTeX command in %s", page.file.src_uri, latex)
        return formula

    content = INLINE.sub(lambda match: mathml(match, "inline"), content)
    content = BLOCK.sub(lambda match: f'<div class="equation">{mathml(match, "block")}</div>', content)
    if "$" in CODE.sub("", content):
        log.warning("%s: a $ starts no formula. A $$ block needs an empty line on each side.", page.file.src_uri)
    return content
