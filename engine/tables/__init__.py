"""Tables that people keep: read as they save them, and written so that a spreadsheet opens them."""
