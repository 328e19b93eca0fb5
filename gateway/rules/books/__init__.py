"""The rule's values as data: rulebooks, the calendar and the exchanges."""
