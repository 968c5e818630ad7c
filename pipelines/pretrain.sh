#!/usr/bin/env bash
# Trains the shipped recognisers from nothing. Run it again to resume.
#
#   pipelines/pretrain.sh DATA WORK [FLAG...]
#
# DATA holds these folders of LMDBs:
#   train/, val/                 ic13, ic15, iiit5k, svt and totaltext
#   domains/train/, domains/val/ receipts, web graphics and meters; forms and plates in val/ only
#   model_labelled/              shop fronts, products and covers
# WORK receives the fonts, the runs and the models. The flags go to every training run. Pass
# --precision=mixed_bfloat16 on a processor that has bfloat16 instructions.
set -euo pipefail
data=${1:?give the data folder}
work=${2:?give a folder to work in}
flags=("${@:3}")
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"

train() {
  keras-str train "--flagfile=$here/../flags/$1.flags" "--model_dir=$work/$1" \
    "--synth_words=$data/train" "--synth_fonts=$work/fonts" "${@:2}" "${flags[@]}"
}
words=("--train_data=synth,$data/train" "--val_data=$data/val")
loose=totaltext,ic15:case,sroie:case,wildreceipt:spaces
validation=$data/val,$data/domains/val

# 1. Learn English words at a fixed size. A small network learns the basics fastest, and a deeper
#    one then starts from its weights.
train starter "${words[@]}" --seed=1
train words "${words[@]}" --seed=2 "--init_from=$work/starter/last.keras"

# The meters are few, so they are also a source of their own.
lines=(
  "--train_data=synth,$data/train,$data/model_labelled,$data/domains/train,$data/domains/train/meters"
  --source_weights=56,11,21,11.5,0.5 "--loose_labels=$loose" "--val_data=$validation"
)
widen() {
  [ -f "$work/$1.keras" ] ||
    python "$here/start_lines.py" "--architecture=$1" "--output=$work/$1.keras" "${@:2}"
}

# 2. base_en is that network made wider, with a straightener and Europe's accented letters.
widen base_lines "--init_from=$work/words/last.keras" "--fonts=$work/fonts"
train base_en "${lines[@]}" --seed=4 "--init_from=$work/base_lines.keras"

# 3. For tiny_en, the word model's first layers learn to read without the rest. They are then made
#    wider in the same way, and take base_en's straightener.
train small_words "${words[@]}" --seed=3 "--init_from=$work/words/last.keras"
widen tiny_lines "--init_from=$work/small_words/last.keras" "--straightener_from=$work/base_en"
train tiny_en "${lines[@]}" --seed=5 "--init_from=$work/tiny_lines.keras"

# 4. scatter_en starts from base_en's weights, and trains on street words.
[ -f "$work/scatter_start.keras" ] ||
  python "$here/start_scatter.py" "--init_from=$work/base_en" "--fonts=$work/fonts" \
    "--output=$work/scatter_start.keras"
train scatter_en "--train_data=synth,$data/train,$data/model_labelled" --source_weights=58,16,26 \
  --loose_labels=totaltext,ic15:case "--val_data=$data/val" --seed=6 \
  "--init_from=$work/scatter_start.keras"

# 5. Fit each model's confidence to its accuracy. The plates' labels have no separators.
for model in base_en tiny_en; do
  keras-str calibrate "--model=$work/$model" "--data=$validation" --overwrite \
    "--loose_labels=$loose,plates" "--output=$work/$model.keras"
done
keras-str calibrate "--model=$work/scatter_en" "--data=$data/val" --overwrite \
  --loose_labels=totaltext,ic15:case "--output=$work/scatter_en.keras"
