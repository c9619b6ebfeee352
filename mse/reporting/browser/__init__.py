"""What a page needs to follow a changed view: its numbers, and the code that shows them."""
