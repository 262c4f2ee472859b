"""What a card is: its rules and lines, how it is followed and priced, and its words."""
