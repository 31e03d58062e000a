"""What the other packages share: the street model, messages and topics, and the queueing formulas."""
