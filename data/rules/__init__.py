"""What each rule means, for the methods that do not read its algebra. They ask for traits, and never for names.

A problem's `extensions` are entries: a `name`, that rule's arguments and, in a factory, an `item`. Ask of them:

    rule_of(entry)                         its `Rule`; one that declares nothing, or is unknown, has no trait
    only_restricted(entries)               whether a bound without them holds with them
    rule_of(entry).is_mask                 whether it is wholly stated by limits on single periods or nodes
    rule_of(entry).is_testable             whether an item's plan can be held to it without a model
    breaches(entries, item, plan)          where that plan breaks those that are
    rule_of(entry).service                 the test of a rule that couples nodes
    rule_of(entry).service_level           the risk and fill rate that it asks of an item with `demand_sd`
    rule_of(entry).figures(entry, periods) its limits and its supply, by trait and period
    figure(entries, trait, periods)        one of those for an item: the tightest limit, or all supply
    confirm_traits(problem)                first, if no model will be built: refuses a user's false trait

`MultiItem.item_rules()` has the entries by item, and `MultiItem.figure(trait)` a figure by item and period.
Of a built model, with the user's own extensions and edits, ask `formulations.core.extending`:

    only_restricts(model)                  whether the bound of its problem without extensions holds for it
    rules_on(block)                        the entries of the rules with known traits that stand on a model or item

Ours are declared in `ready_made.py`, and users' by `register_extension`. Nothing here loads Pyomo.
"""

from . import ready_made  # noqa: F401 - importing declares them
from .traits import Entry, Rule, breaches, confirm_traits, figure, only_restricted, rule_of

__all__ = ["Entry", "Rule", "breaches", "confirm_traits", "figure", "only_restricted", "rule_of"]
