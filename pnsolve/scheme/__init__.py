"""The discretisation: the forms of the scheme, and a tuned evaluation of them."""
