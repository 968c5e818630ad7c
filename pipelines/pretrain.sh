#!/usr/bin/env bash
# Trains the shipped models again. Run it again to resume.
#
#   pipelines/pretrain.sh DATA WORK [FLAG...]
#
# DATA holds train/ and val/, each a folder of LMDBs named ic13, ic15, iiit5k, svt and totaltext.
# WORK receives the fonts, the runs and the models. Flags go to every stage, but a model that has
# taken too few steps to read anything cannot be calibrated.
set -euo pipefail
data=${1:?give the data folder}
work=${2:?give a folder to work in}
flags=("${@:3}")
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"

# Unless told otherwise, a stage starts from the last weights of the one before.
start=()
stage() {
  local model=$1 seed=$2
  keras-str train "--flagfile=$here/../flags/$model.flags" "--seed=$seed" "${start[@]}" \
    "--train_data=synth,$data/train" "--val_data=$data/val" "--model_dir=$work/$seed" \
    "--synth_words=$data/train" "--synth_fonts=$work/fonts" "${@:3}" "${flags[@]}"
  start=("--init_from=$work/$seed/last.keras")
}
ship() {
  keras-str calibrate "--model=$work/$2" "--data=$data/val" "--output=$work/$1.keras" --overwrite
}

stage starter 1 --schedule=constant --learning_rate=0.003 --warmup_steps=200 \
  --weight_averaging=0.99 --source_weights=3,1
stage starter 2
stage starter 3 --steps=160 --learning_rate=0.0004 --warmup_steps=10 --source_weights=1,1 \
  --augmentation=none
stage starter 4 --steps=4000 --learning_rate=0.002

# Without bfloat16 instructions, --precision=float32 is several times as fast.
long=(--precision=mixed_bfloat16 "--source_weights=5,1")
stage base_en 11 "${long[@]}" --steps=3000 --validate_every=1000
stage base_en 12 "${long[@]}" --steps=8500 --validate_every=1700 --schedule=linear

stage tiny_en 21
ship tiny_en 21

start=("--init_from=$work/12/last.keras")
stage base_en 13 --source_weights=5,1 --steps=5400 --validate_every=900 --schedule=linear \
  --learning_rate=0.001

start=("--init_from=$work/13/best.keras")
stage base_en 14 --source_weights=5,1 --steps=4200 --validate_every=700 --schedule=linear \
  --learning_rate=0.0005
ship base_en 14
