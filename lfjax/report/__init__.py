"""What all pages and figures share: words for numbers, the style, and templates."""
