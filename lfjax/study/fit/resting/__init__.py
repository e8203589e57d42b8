"""Members that rest at a prevalence drawn from a prior, such as a map's.

The prevalence is drawn first. The other parameters come from their priors, among the draws that can
rest at that prevalence, and the biting rate is solved for. Many cannot, most of all at low
prevalences, so to drop those members would raise the baseline. `direct` draws their other parameters
again. `prior` gives a sampler the same distribution, by weighing each member by one over the chance
of resting at its prevalence.
"""
