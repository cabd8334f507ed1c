# What the scripts that start a Docker engine or a Kubernetes node ask of this machine. Source it
# from the top of the repository.

debian=$PWD/build/tools/debian

require() {  # PROGRAM:DEBIAN_PACKAGE...
  local pair missing=()
  if ((EUID != 0)) || ! command -v apt-get > /dev/null; then
    echo "starting a Docker engine or a Kubernetes node needs root on Debian" >&2
    exit 1
  fi
  for pair; do
    command -v "${pair%:*}" > /dev/null || missing+=("${pair#*:}")
  done
  if ((${#missing[@]})); then
    echo "these tests need more programs: apt-get install ${missing[*]}" >&2
    exit 1
  fi
}

# Installing these would start their services, so they are only unpacked.
unpack() {  # DEBIAN_PACKAGE...
  local package
  mkdir -p "$debian"
  for package; do
    [[ -e $debian/$package.done ]] && continue
    (cd "$debian" && apt-get download -qq "$package" && dpkg -x "$package"_*.deb . && rm "$package"_*.deb)
    touch "$debian/$package.done"
  done
  export PATH=$debian/usr/bin:$debian/usr/sbin:$PATH
}

# Kernel settings belong to no namespace, so this mount namespace is shown copies of them.
shadow_settings() {  # NAME=VALUE...
  local setting copy
  for setting; do
    copy=$(mktemp -p /run) && echo "${setting#*=}" > "$copy"
    [[ ! -e /proc/sys/${setting%=*} ]] || mount --bind "$copy" "/proc/sys/${setting%=*}"
  done
}
