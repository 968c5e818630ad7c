#!/usr/bin/env bash
# Trains the shipped detector again. Run it again to resume.
#
#   pipelines/detector.sh SCENES WORK [FLAG...]
#
# SCENES holds ic15/Label.txt and totaltext/Label.txt, the training photos of those two sets.
# WORK receives the fonts, the runs and detector_en.keras. Flags go to every stage. On a CPU without
# bfloat16 instructions, add --precision=float32.
set -euo pipefail
scenes=${1:?give the folder of labelled photos}
work=${2:?give a folder to work in}
flags=("${@:3}")
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"

stage() {
  keras-str train "--flagfile=$here/../flags/detector_en.flags" "--model_dir=$work/detector_$1" \
    "--train_data=synth,$scenes/ic15/Label.txt,$scenes/totaltext/Label.txt" \
    "--synth_fonts=$work/fonts" "${@:2}" "${flags[@]}"
}

stage 1 --steps=4160
stage 2 "--init_from=$work/detector_1/last.keras" --seed=2 --steps=6500 --schedule=linear \
  --warmup_steps=30 --validate_every=3250
stage 3 "--init_from=$work/detector_2/last.keras" --seed=3 --steps=7000 --schedule=linear \
  --learning_rate=0.002 --warmup_steps=50 --validate_every=3500
stage 4 "--init_from=$work/detector_3/last.keras" --seed=4 --steps=16000 --batch_size=16 \
  --schedule=linear --learning_rate=0.002 --warmup_steps=50 --validate_every=16000
cp "$work/detector_4/last.keras" "$work/detector_en.keras"
