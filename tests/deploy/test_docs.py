"""The pages on alerts, against the rules."""

import re

from tests.deploy.files import ROOT, alert_rules


def test_the_pages_give_each_alert_its_severity():
    severities = {name: rule["labels"]["severity"] for name, rule in alert_rules().items()}
    entries = re.findall(r"^## (\w+)\n\n(\w+)\.", (ROOT / "docs/how-to/runbook.md").read_text(), re.M)
    assert {name: word.lower() for name, word in entries} == severities
    rows = re.findall(
        r"^\| `(critical|error|warning)` (.*)", (ROOT / "docs/how-to/set-up-alerts.md").read_text(), re.M
    )
    assert {f"Plsmon{name}": word for word, row in rows for name in re.findall(r"`(\w+)`", row)} == severities
