#!/usr/bin/env bash
# A search that fits a CPU. It then trains the protocol that it found and the paper's baseline for
# equal steps, and scores both. Run it again to resume.
#
#   pipelines/search.sh DATA WORK FONTS
#
# DATA holds train/ and test/. FONTS is a list of font folders, separated by commas.
set -euo pipefail
data=${1:?give the data folder}
work=${2:?give a folder to work in}
shared=(--train_data=synth "--synth_fonts=${3:?give font folders}" --width=64 --max_length=12)

# From random weights, CTC reads nothing for longer than a short trial lasts, and all trials would
# tie. So every run starts from a small model that has seen only generated images.
keras-str train "${shared[@]}" --architecture=tiny --architecture_options=scale=0.5,context=none \
  --batch_size=32 --steps=1500 --learning_rate=0.005 "--model_dir=$work/start"

shared+=("--real_data=$data/train" "--init_from=$work/start" --batch_size=16 --steps=12000)
keras-str search "${shared[@]}" --initial=8 --generations=2 --population=4 --parents=2 \
  "--model_dir=$work/search"

# Validation only chooses a checkpoint, and the last is scored.
keras-str train "--flagfile=$work/search/best.flags" --validate_every=12000 "--model_dir=$work/found"
keras-str train "${shared[@]}" --protocol=baseline --validate_every=12000 "--model_dir=$work/baseline"
keras-str evaluate "--model=$work/baseline/last.keras,$work/found/last.keras" "--data=$data/test"
