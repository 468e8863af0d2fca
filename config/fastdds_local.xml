<?xml version="1.0" encoding="UTF-8"?>
<!-- What ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST sets up, but without shared memory. Under that
     range ROS adds shared memory whatever a file says, and shared memory can stall a healthy node
     for up to 3 s, as fastdds.xml explains. So our nodes leave that range, and load this file in
     place of fastdds.xml. They cannot do so if you have named static peers or a discovery
     server. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>rssa_mpc_ros_local</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
    <!-- Another computer can still name this one as its peer. -->
    <transport_descriptor>
      <transport_id>rssa_mpc_ros_never_waits</transport_id>
      <type>UDPv4</type>
      <non_blocking_send>true</non_blocking_send>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="rssa_mpc_ros" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>rssa_mpc_ros_never_waits</transport_id>
        <transport_id>rssa_mpc_ros_local</transport_id>
      </userTransports>
      <builtin>
        <!-- A newcomer often finds a node only at its next announcement, by default after 3 s. -->
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
        <!-- A unicast locator keeps Fast DDS from adding its multicast one. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4/></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
      <!-- Fast DDS 3 can crash while it looks a type up, and our nodes need no type of others. -->
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
