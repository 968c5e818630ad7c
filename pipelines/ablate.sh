#!/usr/bin/env bash
# Trains variants of the base architecture for the same wall time, and scores them on validation.
#
#   pipelines/ablate.sh DATA START WORK SECONDS [VARIANT...]
#
# DATA is as for pretrain.sh, and START is the model that each variant starts from, such as that
# script's WORK/starter. A variant differs from the first in one thing. The rate is constant, so a run can
# stop at any step. Finished variants are not run again.
set -euo pipefail
data=${1:?give the data folder}
start=${2:?give the model to start from}
work=${3:?give a folder to work in}
seconds=${4:?give the seconds of each run}
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"
# Opening every font would take much of a short run, so an eighth of them stand in.
mkdir -p "$work/few_fonts"
find "$(realpath "$work/fonts")" -name '*.[ot]tf' | LC_ALL=C sort | awk 'NR % 8 == 0' |
  xargs -d '\n' ln -sf -t "$work/few_fonts"

declare -A flags=(
  [reference]=--seed=0
  [ctc]=--architecture_options=prediction=ctc
  [tps]=--architecture_options=tps=true
  [rgb]=--color=rgb
  [wider]=--width=128
  [keep_aspect]=--keep_aspect_ratio
  [bfloat16]=--precision=mixed_bfloat16
  [less_real]=--source_weights=7,1
  [no_averaging]=--weight_averaging=0
)
variants=("${@:5}")
[ ${#variants[@]} -gt 0 ] ||
  variants=(reference ctc tps rgb wider keep_aspect bfloat16 less_real no_averaging)

models=()
for name in "${variants[@]}"; do
  run=$work/$name
  if [ ! -f "$run.keras" ]; then
    rm -rf "$run"
    # SIGTERM makes the run save. timeout then exits with 124. The scoring comes afterwards, so
    # the run's own validation is on the smallest set.
    timeout --foreground "$seconds" keras-str train "--flagfile=$here/../flags/words.flags" \
      "--train_data=synth,$data/train" "--val_data=$data/val/svt" "--model_dir=$run" \
      "--init_from=$start" "--synth_words=$data/train" "--synth_fonts=$work/few_fonts" \
      --batch_size=64 --source_weights=3,1 --schedule=constant --learning_rate=0.0007 \
      --validate_every=20000 "${flags[$name]}" || [ $? = 124 ]
    cp "$run/last.keras" "$run.keras"
  fi
  echo "$name: $(tail -n 1 "$run/log.csv" | cut -d, -f1) steps"
  models+=("$run.keras")
done
keras-str evaluate "--model=$(IFS=,; echo "${models[*]}")" "--data=$data/val" \
  "--json=$work/scores.json"
