"""Certificates for the broker and for all who connect to it."""
