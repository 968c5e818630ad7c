#!/usr/bin/env bash
# Unpacks the shipped models' fonts into a folder, on Debian 12, unless it is there already.
# They are kept apart from the system's, so that the generator sees these and no others.
#
#   pipelines/fonts.sh FOLDER [LIST]
#
# LIST is font-packages.txt, or script-font-packages.txt for the scripts other than Latin.
set -euo pipefail
folder=${1:?give a folder to make}
packages=$(cd "$(dirname "$0")" && pwd)/${2:-font-packages.txt}

if [ ! -d "$folder" ]; then
  mkdir -p "$folder.partial"
  (
    cd "$folder.partial"
    xargs apt-get download < "$packages"
    for package in *.deb; do dpkg --extract "$package" . && rm "$package"; done
    # These draw their script wrongly, or too faintly to read.
    find . \( -name MitraMono.ttf -o -name ae_Haramain.ttf -o -name KacstTitleL.ttf \) -delete
  )
  mv "$folder.partial" "$folder"
fi
