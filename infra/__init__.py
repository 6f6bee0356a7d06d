"""The platform's services: their settings, and how they are started and stopped."""
