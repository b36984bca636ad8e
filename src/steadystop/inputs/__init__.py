"""The one way in: whatever a user hands over becomes a checked batch."""
