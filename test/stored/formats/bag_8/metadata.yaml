rosbag2_bagfile_information:
  version: 5
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1000000000000000
  duration:
    nanoseconds: 5000000000
  message_count: 413
  topics_with_message_count:
  - topic_metadata:
      name: /rssa_mpc/bag_version
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 1
  - topic_metadata:
      name: /rssa_mpc/version
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 1
  - topic_metadata:
      name: /rssa_mpc/config
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 1
  - topic_metadata:
      name: /rssa_mpc/origin
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 1
  - topic_metadata:
      name: /rigid_bodies
      type: mocap4r2_msgs/msg/RigidBodies
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 201
  - topic_metadata:
      name: /rssa_mpc/journal
      type: std_msgs/msg/String
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 100
  - topic_metadata:
      name: /rssa_mpc/events
      type: rcl_interfaces/msg/Log
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 5
  - topic_metadata:
      name: /rssa_mpc/step
      type: sensor_msgs/msg/JointState
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 13
  - topic_metadata:
      name: /recorded/bebop/cmd_vel
      type: geometry_msgs/msg/Twist
      serialization_format: cdr
      offered_qos_profiles: ''
    message_count: 90
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_8_0.mcap
  files:
  - path: bag_8_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000000000
    duration:
      nanoseconds: 5000000000
    message_count: 413
