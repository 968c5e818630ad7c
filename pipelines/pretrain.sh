#!/usr/bin/env bash
# Trains the shipped tiny_en again. Run it again to resume.
#
#   pipelines/pretrain.sh DATA WORK [FLAG...]
#
# DATA holds train/ and val/, each a folder of LMDBs named ic13, ic15, iiit5k, svt and totaltext.
# WORK receives the fonts, the runs and tiny_en.keras. Flags go to every stage: try --steps=5.
set -euo pipefail
data=${1:?give the data folder}
work=${2:?give a folder to work in}
flags=("${@:3}")
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"

# Each stage starts from the last weights of the one before.
number=0
start=()
stage() {
  number=$((number + 1))
  keras-str train "--flagfile=$here/../flags/tiny_en.flags" "--seed=$number" "${start[@]}" \
    "--train_data=synth,$data/train" "--val_data=$data/val" "--model_dir=$work/$number" \
    "--synth_words=$data/train" "--synth_fonts=$work/fonts" "$@" "${flags[@]}"
  start=("--init_from=$work/$number/last.keras")
}

stage --schedule=constant --learning_rate=0.003 --warmup_steps=200 --weight_averaging=0.99 \
  --source_weights=3,1
stage
stage --steps=160 --learning_rate=0.0004 --warmup_steps=10 --source_weights=1,1 --augmentation=none
stage --steps=4000 --learning_rate=0.002
python "$here/calibrate.py" "$work/$number" "$data/val" "$work/tiny_en.keras"
