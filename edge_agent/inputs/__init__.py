"""What senses the street: detectors, object lists and the messages of vehicles."""
