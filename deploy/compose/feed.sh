#!/bin/sh
# Publishes the simulated melter's run once, with every twentieth true level as a lab value.
set -eu
cd "$TMPDIR"

# Without their times the rows are stamped as they are sent, so a second run is not taken for a repeat.
cut -d, -f3- /example/run.csv >run.csv
awk -F, 'NR == 1 { print "sample,level" } NR % 20 == 0 { print NR - 1 "," $2 }' /example/run.csv >lab.csv
exec plsmon replay run.csv --lab lab.csv --stream melter --rate "$RATE"
