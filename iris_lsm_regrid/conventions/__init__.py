"""What a file's header says: by the CF conventions, and by those of its producer."""
