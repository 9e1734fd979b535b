#!/usr/bin/env bash
# demo.sh PROGRAM FOLDER: three short studies beside a tuned PID law. Run it through `make demo`.
set -euo pipefail
program=$1 folder=$2

study() {
  printf '\n== %s\n' "$3"
  "$program" run "$1" --set methods=robust,tuned --set "trials=$2" --set "datasets=$2" \
    --out "$folder/$1" --overwrite --quiet
}

echo 'Surestep is "robust". Its rival, "tuned", is inverse dynamics with a PID law that is tuned on each plant.'
study geared 20 "Torques to geared joints behind a bus, on 20 arms that differ from their model"
study set_points 20 "Set points to a hobby arm's own position servos, on 20 arms"
study wipe 10 "Wiping a table of uncertain height at 20 N with no force sensor, on 10 arms"
cat <<TEXT

On harder plants the rival sometimes wins, and a promise is sometimes withdrawn:
  $program run wide --set trials=59
Now open $folder/geared/report.html, and the reports beside it.
TEXT
