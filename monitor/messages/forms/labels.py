"""Finds in a message what a batch model needs besides numbers: the batch's name, and a phase that may be text."""

from typing import Any, NamedTuple

from monitor.core.names import name_key
from monitor.messages.fields import LONGEST_ID, is_text
from monitor.messages.forms.tags import TagFinder
from monitor.messages.records import Sample


class Labels(NamedTuple):
    group: str
    """The column that named the batches in the calibration. It serves where a message has no batch."""
    keys: frozenset[str | float]
    """The name keys of the group, phase and maturity."""

    def add_to(self, sample: Sample, item: Any, finder: TagFinder) -> None:
        """Each may stand beside the values or among them. A number among them is read as a value anyway."""
        form, values = finder.form, finder.values_in(item)
        tags = list(item.items()) if type(item) is dict else []
        if form.value_key or form.quality_key:
            tags += [(tag, value) for tag, value, _ in finder.tags_in(values, item)]
        elif type(values) is dict:
            tags += [(tag, value) for tag, value in values.items() if type(value) is str or tag == self.group]
        sample.labels = {
            key: text
            for tag, value in tags
            if type(value) in (str, int, float)
            and len(tag) <= LONGEST_ID
            and (key := name_key(form.tags.get(tag, tag))) in self.keys
            and is_text(text := str(value)[:LONGEST_ID])
        }
        if sample.batch is None and form.batch is None:
            sample.batch = sample.labels.get(name_key(self.group)) or None
