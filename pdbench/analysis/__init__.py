"""From results to numbers: costs, profiles and rankings. Nothing here reads, writes or prints."""
