# stanbath with CmdStan and its C++ compiler. In a clone, run:
#   conda env create -f environment.yml && conda activate stanbath
name: stanbath
channels:
  - conda-forge  # without nodefaults, which conda 26.7 tries to fetch as a channel
dependencies:
  - python >=3.11,<3.14
  - cmdstan >=2.37
  - pip
  - pip:
      - .
