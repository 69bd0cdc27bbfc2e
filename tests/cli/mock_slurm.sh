#!/bin/sh
# This stands in for sbatch and scancel. It logs the call, and answers as the test says.
echo "${0##*/} $*" >>"$CALLS"
case "$*" in
*shards.sh) eval "$ON_ARRAY" ;;
*merge.sh) eval "$ON_MERGE" ;;
*) eval "$ON_CANCEL" ;;
esac
