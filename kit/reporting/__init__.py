"""What people read: the HTML page, tables and the files of an ERD study."""
