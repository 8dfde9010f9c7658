"""The live page, in real Chromium."""
