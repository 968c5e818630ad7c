#!/usr/bin/env bash
# Trains a shipped recogniser for other scripts, from base_en. Run it again to resume.
#
#   pipelines/scripts.sh base_alphabets|base_cjk DATA WORK [FLAG...]
#
# DATA holds train/ and val/, with the LMDBs devanagari, bengali and arabic, and chinese in val/.
# WORK receives the fonts, the run and the model. The flags go to the training run.
set -euo pipefail
model=${1:?give base_alphabets or base_cjk}
data=${2:?give the data folder}
work=${3:?give a folder to work in}
here=$(dirname "$0")
recipe=$here/../flags/$model.flags
"$here/fonts.sh" "$work/fonts"
"$here/fonts.sh" "$work/script_fonts" script-font-packages.txt

if [ "$model" = base_alphabets ]; then
  for split in train val; do
    [ -d "$work/arabic_$split" ] ||
      python "$here/write_arabic_digits.py" "$data/$split/arabic" "$work/arabic_$split"
  done
  sets=("--train_data=synth,$data/train/devanagari,$data/train/bengali,$work/arabic_train/labels.jsonl"
    --source_weights=82,9,6.5,2.5)
  validation=$data/val/devanagari,$data/val/bengali,$work/arabic_val/labels.jsonl
else
  sets=(--train_data=synth)
  validation=$data/val/chinese
fi

[ -f "$work/${model}_start.keras" ] ||
  python "$here/start_script.py" --init_from=base_en "--output=$work/${model}_start.keras" \
    "--languages=$(sed -n 's/^--synth_language=//p' "$recipe")"
keras-str train "--flagfile=$recipe" "--init_from=$work/${model}_start.keras" "${sets[@]}" \
  "--model_dir=$work/$model" "--synth_fonts=$work/fonts,$work/script_fonts" \
  "--val_data=$validation,synth" "${@:4}"
