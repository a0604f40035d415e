"""The ways to reach a simulated instrument other than its own socket."""
