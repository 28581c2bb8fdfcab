"""Who is better: dominance, niches, crowding and thinning. It uses `geometry` and all below it."""
