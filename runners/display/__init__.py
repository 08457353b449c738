"""Tables and paragraphs on a terminal or in HTML. Nothing here knows what they say."""
