"""What headings and labels mean, in several languages."""
