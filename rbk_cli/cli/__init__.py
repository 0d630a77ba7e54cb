"""One thin module per command. Each imports only click until its command runs."""
