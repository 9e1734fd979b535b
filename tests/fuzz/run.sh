#!/usr/bin/env bash
# run.sh BUILD SECONDS JOBS [PARSER...]: fuzzes each parser, from seeds made of the project's own files.
set -euo pipefail
build=$1 seconds=$2 jobs=$3
shift 3
corpus=$build/corpus fixtures=tests/fixtures/format1
mkdir -p "$corpus"/{attributes,csv,log,goals,columns,joint_path,tool_path,nominal,fit,study}
for file in scenarios/*.toml $fixtures/study/scenario.toml; do
  sed -n '/^\[controller\]/,$ s/ = /=/p' "$file" | tr -d '[],"' > "$corpus/attributes/$(basename "$file")"
done
cp $fixtures/*.csv "$corpus/csv"
tr ',.' ';,' < $fixtures/data.csv | iconv -t UTF-16 > "$corpus/csv/wide"
log() { # HEADER FORMAT: a dozen rows of a steady motion
  echo "$1"
  seq 10 21 | awk -v format="$2\n" '{ printf format, $1, $1 / 100, $1 / 50 }'
}
log 'time,a.position,b.position,a.velocity,b.velocity,a.torque,b.torque' '0.%d,%g,%g,1,2,3,4' > "$corpus/log/plain"
log 'timestamp actual_q_0 actual_q_1 actual_current_as_torque_0 actual_current_as_torque_1' '5.%d %g %g 1 2' > "$corpus/log/rtde"
log '%time,field.name0,field.name1,field.position0,field.position1,field.effort0,field.effort1' \
  '1760000000%d0000000,b,a,%g,%g,1,' > "$corpus/log/rostopic"
log 'time;a pos (deg);b pos (deg);a tau;b tau' '2026-01-02T03:04:05.%dZ;%g;%g;1;2' > "$corpus/log/dates"
log 'time,a.position,b.position,a.goal_position,b.action' '0.%d,%g,%g,0.1,0.2' > "$corpus/goals/plain"
log 'time,x,z,y' '0.%d,%g,%g,0' > "$corpus/tool_path/places"
log 'time,a (deg),b,b_raw,theta_0' '%d,%g,%g,0,1' > "$corpus/joint_path/further"
log 'timestamp,target_q_0,target_q_1,target_qdd_0,actual_q_0,actual_q_1' '0.%d,%g,%g,0,1,2' > "$corpus/goals/rtde"
cp "$corpus"/log/* "$corpus/joint_path"
for file in "$corpus"/{log,goals}/{plain,rtde} "$corpus"/log/{rostopic,dates} scenarios/shelf.csv; do
  head -n 1 "$file" | tr ',; ' '\n' > "$corpus/columns/$(tr / _ <<< "${file#"$corpus"/}")"
done
printf '%s\n' __time /g/header/stamp/{sec,nanosec} /g/pose/position/{x,y,z} /g/pose/orientation/{w,x,y,z} \
  'x (mm)' r{x,y,z} > "$corpus/columns/ros"
cp scenarios/shelf.csv "$corpus/tool_path"
cp tests/fixtures/format3/*nominal.json "$corpus/nominal"
cp $fixtures/nominal.json "$corpus/nominal/forces"
tr -d ' \n' < tests/fixtures/format3/fit.json > "$corpus/fit/servo"
tr -d ' \n' < $fixtures/residual_fit.json > "$corpus/fit/residual"
# Without most of its draws, so that mutations land on the rest.
sed '/"draws": \[/,$d' $fixtures/fit.json > "$corpus/fit/short"
echo '"draws": [[1,1,1,1]]}]}' >> "$corpus/fit/short"
cp scenarios/*.toml $fixtures/study/{study.json,scenario.toml} "$corpus/study"
head -n 1 $fixtures/study/trials.journal | cut -d ' ' -f 1-25 | sed 's/$/ 1 2 0.5 inf /' | tr -d '\n' > "$corpus/study/journal"

printf '%s\n' ${@:-attributes csv log goals columns joint_path tool_path nominal fit study} | xargs -P "$jobs" -I {} sh -c "
  FUZZ_PARSER={} $build/bin/fuzzer $corpus/{} -max_total_time=$seconds -max_len=9000 -timeout=20 \
    -artifact_prefix=$build/{}- > $build/{}.log 2>&1
  code=\$?; echo {}: \$(tail -n 1 $build/{}.log); exit \$code"
