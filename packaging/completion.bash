# Completion for spryd, spryctl and sprylab. The words come from each program's own --help.

# What follows the given words in the help's indented list of commands.
_spry_next_words() {
    local program=$1
    shift
    "$program" --help 2> /dev/null | sed -n 's/^  \([a-z]\)/\1/p' |
        sed -n "s/  .*//; s/^${1:+$* }\([a-z][a-z0-9-]*\).*/\1/p" | sort -u
}

_spry() {
    local program=$1 current=$2 previous=$3 words given=() i
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        -s | --socket | --name) ((i++)) ;;
        -*) ;;
        *[!a-z-]*) given+=(_) ;;
        *) given+=("${COMP_WORDS[i]}") ;;
        esac
    done

    case $previous:$current in
    --xdp:*) words="auto native generic off" ;;
    --on:*) words="netns qemu" ;;
    --to:*) words="containerlab" ;;
    --compare:[!-]* | --compare:) [[ ${given[0]:-} != pktgen ]] || words="xdp" ;;
    --show:*) words="rate latency timeline" ;;
    -o:* | --output:* | --save:* | --plot:* | --routes:*) return ;;
    -c:* | -s:* | --config:* | --socket:* | --state-dir:* | --kernel:*) return ;;
    *:-*) words=$({ "$program" --help && "$program" "${given[@]:0:1}" --help; } 2> /dev/null |
        grep -o -e '--[a-z][a-z0-9-]*' | sort -u) ;;
    *) if [[ $program == *spryd ]]; then
        words=$(ls /sys/class/net)
    elif [[ ${given[0]:-} == link && ${#given[@]} == 3 ]]; then
        words="down up cost delay jitter loss reorder rate"
    elif [[ ${given[0]:-} == router && ${#given[@]} == 2 ]]; then
        words="stop start restart daemon"
    elif [[ ${given[0]:-} == router && $previous == daemon ]]; then
        words="spry bird frr none"
    else
        words=$(_spry_next_words "$program" "${given[@]}")
    fi ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _spry spryd spryctl sprylab
