#!/usr/bin/env bash
# Trains the shipped detector again. Run it again to resume.
#
#   pipelines/detector.sh SCENES WORK [FLAG...]
#
# SCENES holds ic15/, totaltext/ and receipts/, each with the Label.txt of its training photos.
# WORK receives the fonts, some of Debian's manuals, the runs and detector_en.keras. Flags go to every stage. On a CPU without
# bfloat16 instructions, add --precision=float32.
set -euo pipefail
scenes=${1:?give the folder of labelled photos}
work=${2:?give a folder to work in}
flags=("${@:3}")
here=$(dirname "$0")
"$here/fonts.sh" "$work/fonts"
photos=synth,$scenes/ic15/Label.txt,$scenes/totaltext/Label.txt fonts=$work/fonts

stage() {
  keras-str train "--flagfile=$here/../flags/detector_en.flags" "--model_dir=$work/detector_$1" \
    "--train_data=$photos" "--synth_fonts=$fonts" "${@:2}" "${flags[@]}"
}

stage 1 --steps=4160
stage 2 "--init_from=$work/detector_1/last.keras" --seed=2 --steps=6500 --schedule=linear \
  --warmup_steps=30 --validate_every=3250
stage 3 "--init_from=$work/detector_2/last.keras" --seed=3 --steps=7000 --schedule=linear \
  --learning_rate=0.002 --warmup_steps=50 --validate_every=3500
stage 4 "--init_from=$work/detector_3/last.keras" --seed=4 --steps=16000 --batch_size=16 \
  --schedule=linear --learning_rate=0.002 --warmup_steps=50 --validate_every=16000

# The last stages add real pages and other scripts.
"$here/fonts.sh" "$work/script_fonts" script-font-packages.txt
mkdir -p "$work/manuals"
(
  cd "$work/manuals"
  apt-get download r-doc-pdf debian-reference-en developers-reference asymptote-doc bash-doc \
    gnuplot-doc maxima-doc
  for package in *.deb; do dpkg -x "$package" .; done
  find . -type f -name '*.pdf.gz' -exec gunzip -f {} +
)
share=$work/manuals/usr/share
python "$here/label_words.py" pdfs "$work/pdfs" "$share"/R/doc/manual/{R-intro,refman}.pdf \
  "$share"/debian-reference/*.en.pdf "$share"/developers-reference/*.pdf \
  "$share"/doc/{asymptote/asy{mptote,RefCard},bash/bash,gnuplot/gnuplot,maxima-doc/maximabook*}.pdf
python "$here/label_words.py" receipts "$work/receipts" "$scenes/receipts/Label.txt"
photos+=,$work/pdfs/Label.txt,$work/receipts/Label.txt fonts+=,$work/script_fonts
pages=(--batch_size=16 --schedule=linear --learning_rate=0.0015 --warmup_steps=50)
stage 5 "--init_from=$work/detector_4/last.keras" "${pages[@]}" --seed=5 --steps=4000 \
  --validate_every=4000 --source_weights=40,23,17,9,11
stage 6 "--init_from=$work/detector_5/last.keras" "${pages[@]}" --seed=6 --steps=8000 \
  --validate_every=8000 --source_weights=40,26,16,8,10
stage 7 "--init_from=$work/detector_6/last.keras" "${pages[@]}" --seed=7 --steps=24000 \
  --validate_every=24000 --source_weights=44,26,14,7,9 --learning_rate=0.0018
cp "$work/detector_7/last.keras" "$work/detector_en.keras"
