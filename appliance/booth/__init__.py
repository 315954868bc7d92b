"""The photo booth, which collects a good photo of one person in each of several poses."""
