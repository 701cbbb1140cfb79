"""Compiles the SoapySDR and UHD stand-ins, once for each version of their source."""

import fcntl
import hashlib
import shutil
import subprocess
from pathlib import Path

SOURCES = Path(__file__).parent / "native"
BUILD = Path(__file__).parents[2] / "build" / "stand-ins"
MODULES = {
    "soapy": ("SOAPY_SDR_PLUGIN_PATH", "SoapySDR", "SoapySDR/Device.hpp"),
    "usrp": ("UHD_MODULE_PATH", "uhd", "uhd/device.hpp"),
}
PACKAGES = "g++ libsoapysdr-dev libuhd-dev libboost-dev soapysdr0.8-module-uhd"


def can_build(kind):
    folders = [Path("/usr/include"), Path("/usr/local/include")]
    return shutil.which("g++") and any((folder / MODULES[kind][2]).exists() for folder in folders)


def module_environment(kind):
    """The variables with which the vendor's library finds this kind of stand-in."""
    if kind not in MODULES:
        return {}
    if not can_build(kind):
        raise SystemExit(f"Building this stand-in needs: sudo apt install {PACKAGES}")
    variable, library, _ = MODULES[kind]
    source = SOURCES / f"{kind}.cpp"
    digest = hashlib.sha256(source.read_bytes() + (SOURCES / "remote.hpp").read_bytes())
    folder = BUILD / f"{kind}-{digest.hexdigest()[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    with (BUILD / f"{kind}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (module := folder / "libstandin.so").exists():
            draft = BUILD / f"{kind}.partial"  # UHD would load any file in its folder
            flags = ["-std=c++17", "-shared", "-fPIC", "-Wall", "-Wno-deprecated-declarations"]
            subprocess.run(["g++", *flags, source, f"-l{library}", "-o", draft], check=True)
            draft.replace(module)
    return {variable: str(folder)}
