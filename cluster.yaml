# A Ray cluster for Limen on AWS. docs/clusters.md says how to start it and submit a study.
# It passes Ray's validation, but has never been launched.
cluster_name: limen
max_workers: 24
upscaling_speed: 4
idle_timeout_minutes: 3
auth_mode: token

provider:
  type: aws
  region: eu-west-1
  # A spot instance cannot be stopped and kept.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # It holds the coordinator and the run folder, so it is on demand and takes no solver runs.
  head:
    resources: { CPU: 0 }
    node_config:
      InstanceType: m6i.xlarge
      # Put here the id of Ubuntu 24.04 in your region; docs/clusters.md gives the command that prints it.
      # It must be a plain id, since the head launches the workers and has no right to look one up.
      ImageId: &ubuntu ami-REPLACE-WITH-UBUNTU-24-04
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 200, VolumeType: gp3, DeleteOnTermination: false }

  # Coarse meshes, formulas and scoring: any fidelity that names no resources.
  small:
    min_workers: 0
    max_workers: 12
    resources: { CPU: 8 }
    node_config:
      InstanceType: c6i.2xlarge
      ImageId: *ubuntu
      InstanceMarketOptions: &spot { MarketType: spot }
      BlockDeviceMappings: &scratch
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 100, VolumeType: gp3 }

  # Fine meshes: cpus = 8, resources = { large = 1 }.
  large:
    min_workers: 0
    max_workers: 10
    resources: { CPU: 32, large: 4 }
    node_config:
      InstanceType: r6i.8xlarge
      ImageId: *ubuntu
      InstanceMarketOptions: *spot
      BlockDeviceMappings: *scratch

  # A licensed solver: resources = { licence = 1 }. Two nodes of two seats make the four that are owned.
  licensed:
    min_workers: 0
    max_workers: 2
    resources: { CPU: 16, licence: 2 }
    node_config:
      InstanceType: m6i.4xlarge
      ImageId: *ubuntu
      InstanceMarketOptions: *spot
      BlockDeviceMappings: *scratch

# Limen's own source. A study's files need no mount: the coordinator sends them to its workers.
file_mounts:
  ~/limen: .
rsync_exclude: [.git, .venv, build, limen-runs]

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=300 update -qq
  - sudo apt-get -o DPkg::Lock::Timeout=300 install -y -qq python3-venv calculix-ccx
  - test -d ~/venv || (python3 -m venv ~/venv && echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc)
  - ~/venv/bin/pip install -q -c ~/limen/constraints.txt ~/limen "ray[default]"
head_setup_commands:
  - ~/venv/bin/pip install -q boto3
worker_setup_commands: []

# The dashboard and its job server listen on the head's loopback alone; "ray dashboard" tunnels to them.
# Limen ends a solver's processes itself, with SIGTERM first, so Ray must not kill them.
# Ray's launcher exports OMP_NUM_THREADS=1. Workers would inherit it, and a solver would then use one of its cpus.
head_start_ray_commands:
  - ~/venv/bin/ray stop
  - >-
    ulimit -n 65536; unset OMP_NUM_THREADS; export RAY_kill_child_processes_on_worker_exit=false; ~/venv/bin/ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ~/venv/bin/ray stop
  - ulimit -n 65536; unset OMP_NUM_THREADS; export RAY_kill_child_processes_on_worker_exit=false; ~/venv/bin/ray start --address=$RAY_HEAD_IP:6379
