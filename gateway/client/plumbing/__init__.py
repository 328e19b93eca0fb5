"""What a Client uses and a program need not: its memory of the ledger, of its keys and of its writes."""
