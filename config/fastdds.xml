<?xml version="1.0" encoding="UTF-8"?>
<!-- docs/safety.md gives the reasons, under "Slow readers" and "Shared memory". -->
<profiles xmlns="http://www.eprosima.com">
  <!-- Data for other computers is dropped when the network is too slow for it. -->
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>rssa_mpc_ros_never_waits</transport_id>
      <type>UDPv4</type>
      <non_blocking_send>true</non_blocking_send>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="rssa_mpc_ros" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>rssa_mpc_ros_never_waits</transport_id>
      </userTransports>
      <!-- Our nodes take data over UDP alone. Under a discovery range of LOCALHOST, rmw_fastrtps
           adds shared memory whatever transports are named, but nobody writes to a participant
           that announces no port of it. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
      <builtin>
        <!-- A newcomer often finds a node only at its next announcement, by default after 3 s. -->
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>400000000</nanosec></leaseAnnouncement>
        </discovery_config>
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
