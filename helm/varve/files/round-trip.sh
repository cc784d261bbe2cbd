# shellcheck shell=sh
# For `helm test`: the cluster settles, takes a point and gives it back.
varve status --wait --timeout 4m
now=$(date +%s)
echo "probe value=${now}i $now" | varve import - --db helm-test --format lp --time-unit s
varve query probe --db helm-test --last --format csv --epoch s | grep "^$now,.*,$now\$"
varve database drop helm-test --yes
