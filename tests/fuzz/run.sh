#!/usr/bin/env bash
# run.sh BUILD SECONDS JOBS [PARSER...]: fuzzes each parser, from seeds made of the project's own files.
set -euo pipefail
build=$1 seconds=$2 jobs=$3
shift 3
corpus=$build/corpus fixtures=tests/fixtures/format1
mkdir -p "$corpus"/{attributes,csv,fit,study}
for file in scenarios/*.toml $fixtures/study/scenario.toml; do
  sed -n '/^\[controller\]/,$ s/ = /=/p' "$file" | tr -d '[],"' > "$corpus/attributes/$(basename "$file")"
done
cp $fixtures/*.csv "$corpus/csv"
tr ',.' ';,' < $fixtures/data.csv | iconv -t UTF-16 > "$corpus/csv/wide"
# Without most of its draws, so that mutations land on the rest.
sed '/"draws": \[/,$d' $fixtures/fit.json > "$corpus/fit/short"
echo '"draws": [[1,1,1,1]]}]}' >> "$corpus/fit/short"
cp scenarios/*.toml $fixtures/study/{study.json,scenario.toml} "$corpus/study"
head -n 1 $fixtures/study/trials.journal | cut -d ' ' -f 1-25 | sed 's/$/ 1 2 0.5 inf /' | tr -d '\n' > "$corpus/study/journal"

printf '%s\n' ${@:-attributes csv fit study} | xargs -P "$jobs" -I {} sh -c "
  FUZZ_PARSER={} $build/bin/fuzzer $corpus/{} -max_total_time=$seconds -max_len=6000 -timeout=20 \
    -artifact_prefix=$build/{}- > $build/{}.log 2>&1
  code=\$?; echo {}: \$(tail -n 1 $build/{}.log); exit \$code"
