#!/usr/bin/env bash
# Trains a shipped recogniser for other scripts, from base_en. Run it again to resume.
#
#   pipelines/scripts.sh base_alphabets|base_cjk DATA WORK [FLAG...]
#
# DATA holds train/ and val/, with the LMDBs devanagari, bengali and arabic, and chinese in val/.
# WORK receives the fonts and two runs, of which the second ends in _more. The flags go to both.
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
  more=(--source_weights=85,9,4.5,1.5)
  validation=$data/val/devanagari,$data/val/bengali,$work/arabic_val/labels.jsonl
else
  sets=(--train_data=synth)
  more=()
  validation=$data/val/chinese
fi

[ -f "$work/${model}_start.keras" ] ||
  python "$here/start_script.py" --init_from=base_en "--output=$work/${model}_start.keras" \
    "--languages=$(sed -n 's/^--synth_language=//p' "$recipe")"
stage() {
  keras-str train "--flagfile=$here/../flags/$1.flags" "--model_dir=$work/$1" "${sets[@]}" \
    "--synth_fonts=$work/fonts,$work/script_fonts" "--val_data=$validation,synth" "${@:2}"
}
stage "$model" "--init_from=$work/${model}_start.keras" "${@:4}"
stage "${model}_more" "--init_from=$work/$model/last.keras" --seed=2 "${more[@]}" "${@:4}"
