#!/usr/bin/env bash
# Trains variants of the base architecture for the same wall time, and scores them on validation.
#
#   pipelines/ablate.sh DATA WORK SECONDS [VARIANT...]
#
# DATA is as for pretrain.sh. Each variant starts from tiny_en, and differs from the first in one
# thing. The rate is constant, so a run can stop at any step. Finished variants are not run again.
set -euo pipefail
data=${1:?give the data folder}
work=${2:?give a folder to work in}
seconds=${3:?give the seconds of each run}
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"

declare -A flags=(
  [reference]=--seed=0
  [ctc]=--architecture_options=prediction=ctc
  [attention]=--architecture_options=prediction=attention
  [scatter]=--architecture_options=prediction=scatter
  [tps]=--architecture_options=tps=true
  [rgb]=--color=rgb
  [wider]=--width=128
  [keep_aspect]=--keep_aspect_ratio
  [bfloat16]=--precision=mixed_bfloat16
  [less_real]=--source_weights=7,1
  [no_averaging]=--weight_averaging=0
)
variants=("${@:4}")
[ ${#variants[@]} -gt 0 ] ||
  variants=(reference ctc attention scatter tps rgb wider keep_aspect bfloat16 less_real no_averaging)

echo "| variant | steps | word accuracy |"
echo "|---|---|---|"
for name in "${variants[@]}"; do
  run=$work/$name
  if [ ! -f "$run/scores.json" ]; then
    rm -rf "$run"
    # SIGTERM makes the run save. timeout then exits with 124.
    timeout --foreground "$seconds" keras-str train "--flagfile=$here/../flags/base.flags" \
      "--train_data=synth,$data/train" "--val_data=$data/val" "--model_dir=$run" \
      "--synth_words=$data/train" "--synth_fonts=$work/fonts" --batch_size=64 \
      --learning_rate=0.001 --validate_every=20000 "${flags[$name]}" >&2 || [ $? = 124 ]
    keras-str evaluate "--model=$run/last.keras" "--data=$data/val" "--json=$run/scores.json" >&2
  fi
  accuracy=$(python -c 'import json, sys
print(format(json.load(sys.stdin)["total"]["word_accuracy"], ".1%"))' < "$run/scores.json")
  echo "| $name | $(tail -n 1 "$run/log.csv" | cut -d, -f1) | $accuracy |"
done
