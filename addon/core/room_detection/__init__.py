"""Finding a panorama's level, its setting and its room, from the picture alone.

Only the tables in `weights` are fitted. Every other constant was chosen, with generated rooms and the sample panoramas
in view; the weights are fitted with those values, so fit them again after a change to `evidence` or `cues`.
"""
