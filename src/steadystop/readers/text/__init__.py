"""From bytes to lines of UTF-8."""
