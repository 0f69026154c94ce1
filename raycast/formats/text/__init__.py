"""Text files: decoding them, and scanning them into lines, words and numbers."""
