#!/usr/bin/env bash
# Trains the shipped recognisers from nothing. Run it again to resume.
#
#   pipelines/pretrain.sh DATA WORK [FLAG...]
#
# DATA holds these folders of LMDBs:
#   train/, val/                 ic13, ic15, iiit5k, svt and totaltext
#   domains/train/, domains/val/ receipts, web graphics and meters; forms and plates in val/ only
#   model_labelled/              shop fronts, products and covers
# WORK receives the fonts, the runs and the models. It needs npm. The flags go to every run. Pass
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
streets=("--train_data=synth,$data/train,$data/model_labelled" "--val_data=$data/val"
  --loose_labels=totaltext,ic15:case)
train scatter_en "${streets[@]}" --source_weights=58,16,26 --seed=6 \
  "--init_from=$work/scatter_start.keras"

# 5. base_en learns Vietnamese and whole lines, then to write U+FFFD for other scripts, and then
#    signs and bullets. The others learn only to write U+FFFD. Each stage is blended with earlier
#    weights, which keeps the accuracy on street words.
"$here/fonts.sh" "$work/script_fonts" script-font-packages.txt
extend() {
  [ -f "$work/$2.keras" ] ||
    python "$here/start_script.py" "--init_from=$work/$1" "--output=$work/$2.keras" "${@:3}"
}
stage() {
  train "$1" "${lines[@]}" "--synth_fonts=$work/fonts,$work/script_fonts" \
    "--init_from=$work/$2.keras" "${@:3}"
}
blend() {
  python "$here/blend_weights.py" "$work/$2.keras" "$work/$1/last.keras" "$work/$1.keras" "${@:3}"
}
extend base_en base_en_extended --languages=vi --extend=⁰¹⁴⁵⁶⁷⁸⁹�
stage base_en_more base_en_extended --source_weights=64,10,16,9.5,0.5 --seed=7
blend base_en_more base_en_extended --share=0.7 --classes=276
stage base_en_marks base_en_more --source_weights=60,12,17,10.5,0.5 --seed=8
blend base_en_marks base_en_extended --share=0.75 --classes=276
extend base_en_marks.keras base_en_bullet --languages=en --extend=•
stage base_en_signs base_en_bullet --source_weights=60,13,17,9.5,0.5 --seed=10
blend base_en_signs base_en_bullet --share=0.8 --classes=381 --rarer=1.5
extend tiny_en tiny_en_extended --languages=en --extend=�
stage tiny_en_marks tiny_en_extended --source_weights=54,17,19,9.5,0.5 --seed=11
blend tiny_en_marks tiny_en_extended --share=1 --classes=276 --rarer=1
extend scatter_en scatter_en_extended --languages=en --extend=�
train scatter_en_marks "${streets[@]}" --source_weights=62,15,23 --seed=13 --freeze=rectifier \
  "--synth_fonts=$work/fonts,$work/script_fonts" "--init_from=$work/scatter_en_extended.keras"
blend scatter_en_marks scatter_en_extended --share=1 --classes=276 --rarer=2

# 6. base_en and tiny_en train on everything together.
stage base_en_long base_en_signs --source_weights=60,11,19,9.5,0.5 --seed=15
blend base_en_long base_en_signs --share=0.75 --classes=382 --rarer=1
stage tiny_en_long tiny_en_marks --source_weights=58,13,19,9.5,0.5 --seed=14
blend tiny_en_long tiny_en_marks --share=0.7 --classes=277 --rarer=0.5

# 7. All learn many more typefaces. That costs base_en accuracy on real crops, which a short stage
#    with more of them and a last blend bring back.
python "$here/google_fonts.py" "$work/google_fonts"
every_font=--synth_fonts=$work/fonts,$work/script_fonts,$work/google_fonts
stage base_en_fonts base_en_long --source_weights=64,9,18,8.6,0.4 --seed=16 "$every_font"
train base_en_fonts "${lines[@]}" --source_weights=46,18,25,10.5,0.5 --seed=17 "$every_font" \
  "--init_from=$work/base_en_fonts/last.keras" "--model_dir=$work/base_en_last" \
  --steps=1500 --learning_rate=0.00025
blend base_en_last base_en_long --share=0.8 --classes=382 --rarer=1
stage tiny_en_fonts tiny_en_long --source_weights=62,10,18,9.5,0.5 --seed=18 "$every_font"
blend tiny_en_fonts tiny_en_long --share=1 --classes=277 --rarer=1.5
train scatter_en_fonts "${streets[@]}" --source_weights=60,15,25 --seed=21 "$every_font" \
  --freeze=rectifier "--init_from=$work/scatter_en_marks.keras"
blend scatter_en_fonts scatter_en_marks --share=0.7 --classes=277 --rarer=1

# 8. Fit each model's confidence to its accuracy. The plates' labels have no separators.
calibrate() {
  keras-str calibrate "--model=$work/$1" "--output=$work/$2.keras" --overwrite "${@:3}"
}
calibrate base_en_last.keras base_en "--data=$validation" "--loose_labels=$loose,plates"
calibrate tiny_en_fonts.keras tiny_en "--data=$validation" "--loose_labels=$loose,plates"
calibrate scatter_en_fonts.keras scatter_en "--data=$data/val" --loose_labels=totaltext,ic15:case
