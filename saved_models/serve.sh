#!/bin/sh
# Starts tensorflow_model_server with the given flags, on the models that have an export.
#
# TF Serving opens no port until every model in its config has a version, and waits for ever if
# one never gets it. So it is given a copy of --model_config_file that leaves those models out and
# adds the exports that the file does not list. The copy is renewed while the server runs.
set -eu

# Without AVX-512, oneDNN takes dozens of times as long over a single image.
grep -qsw avx512f /proc/cpuinfo || export TF_ENABLE_ONEDNN_OPTS="${TF_ENABLE_ONEDNN_OPTS:-0}"

served=$(mktemp)
seconds=0
for flag; do
    shift
    case $flag in
    --model_config_file=*) listed=${flag#*=} flag=--model_config_file=$served ;;
    --model_config_file_poll_wait_seconds=*) seconds=${flag#*=} ;;
    esac
    set -- "$@" "$flag"
done
folder=$(dirname "$listed")

has_export() {
    for version in "$1"/*/saved_model.pb; do
        case $(basename "$(dirname "$version")") in
        *[!0-9]*) ;;
        *) return 0 ;;
        esac
    done
    return 1
}

# Prints the inside of each `config { ... }` on one line, without comments.
entries() {
    awk '{
        for (i = 1; i <= length($0); i++) {
            c = substr($0, i, 1)
            if (quote) { if (c == quote) quote = "" }
            else if (c == "#") break
            else if (c == "\"" || c == "\047") quote = c
            else if (c == "{") { if (++depth == 2) continue }
            else if (c == "}" && --depth == 1) { print entry; entry = "" }
            if (depth >= 2 && c != "\r") entry = entry c
        }
        if (depth >= 2) entry = entry " "
    }
    END { if (depth || quote) { print FILENAME " has an unclosed bracket or quote." | "cat >&2"; exit 1 } }' "$listed"
}

# Prints the string that the field $1 has in each entry of $2.
field() {
    printf '%s\n' "$2" | sed -n "s|^\(.*[^a-z_]\)\{0,1\}$1 *: *[\"']\([^\"']*\)[\"'].*|\2|p" | sed 's|/*$||'
}

config() {
    echo "model_config_list {"
    printf '%s\n' "$1" | while read -r entry; do
        path=$(field base_path "$entry")
        # A remote path, such as gs://bucket/model, cannot be looked at from here.
        if [ "${path#*://}" != "$path" ] || { [ -n "$path" ] && has_export "$path"; }; then
            printf '  config { %s }\n' "$entry"
        elif [ -n "$entry" ]; then
            printf '  # Not served, because %s has no export yet.\n' "$path"
        fi
    done
    for path in "$folder"/*; do
        name=$(basename "$path")
        if has_export "$path" && ! { field name "$1" | grep -qxF -- "$name"; } &&
            ! { field base_path "$1" | grep -qxF -- "$path"; }; then
            printf '  config { name: "%s" base_path: "%s" model_platform: "tensorflow" }\n' "$name" "$path"
        fi
    done
    echo "}"
}

renew() {
    listed_entries=$(entries) || return 1
    config "$listed_entries" >"$served.new"
    if [ "$(cat "$served.new")" != "$(cat "$served")" ]; then
        cat "$served.new" >&2
        mv "$served.new" "$served"
    fi
}

renew
if [ "$seconds" -gt 0 ]; then
    # After the exec below, $$ is the server.
    while sleep "$seconds" && kill -0 $$ 2>/dev/null; do renew || true; done >/dev/null &
fi
exec tensorflow_model_server "$@"
