"""Runs made by choosing among and combining others. Every choice is nested."""
