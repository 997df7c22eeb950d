"""The tabs, in the order in which a newcomer should meet them, and the plots on each."""

from windet.figures import (
    canonical,
    condensate,
    domains,
    ensemble,
    field,
    first_screen,
    laboratory,
    members,
    propagator,
    zeros,
)

TAB_GROUPS = {
    "Start": ("overview", "domains"),
    "Limits": ("zeros", "propagator", "laboratory"),
    "Advanced": ("canonical", "condensate", "ensemble"),
    "Data": ("configuration",),
}
FIGURES = {
    "overview": first_screen.FIGURES,
    "domains": (domains.LOOPS,),
    "zeros": (zeros.PLANE, zeros.NUMBER, zeros.TURNING, zeros.ERROR),
    "propagator": propagator.FIGURES,
    "laboratory": (
        laboratory.BY_DELTA,
        laboratory.BY_Q,
        laboratory.SOURCES,
        laboratory.RATE,
        laboratory.FACTORS,
        laboratory.BUILD,
    ),
    "canonical": (
        canonical.MODULUS,
        canonical.PHASE,
        canonical.ERROR,
        canonical.INTEGRAND,
        canonical.SHARES,
        canonical.ESTIMATED_MODULUS,
        canonical.ESTIMATED_PHASE,
    ),
    "condensate": (condensate.SIGMA, condensate.DRESSED, condensate.VARIATION, condensate.THIN),
    "ensemble": (*ensemble.FIGURES, *members.FIGURES),
    "configuration": (field.LOOPS, field.PLAQUETTE, field.POLYAKOV),
    "opening": (ensemble.SIGN,),  # the first steps of the tour, which no tab leads to
}
SCENE = "scene"  # the drawing of the four domains, which can be enlarged like a plot
TABS = tuple(tab for group in TAB_GROUPS.values() for tab in group)
TAB_OF_PLOT = {SCENE: "domains"} | {figure.name: tab for tab in TABS for figure in FIGURES[tab]}
