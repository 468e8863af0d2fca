<?xml version="1.0" encoding="UTF-8"?>
<!-- Our nodes load this file, unless you have set Fast DDS up yourself. It keeps other programs
     from delaying a command to the drone, which they could do in two ways.

     The first is shared memory. If a process is killed while it holds the lock of its port, every
     process that sends to it is blocked for 3 s, and a Crazyflie stops its motors sooner than that.
     The first message to a new port, such as that of a `ros2` command, can also stall the sender
     for a third of a second (https://github.com/eProsima/Fast-DDS/issues/6535). So nobody sends
     through shared memory to a program that loads this file. Give it to the driver and the bridge
     too, as docs/flying.md shows.

     The second is a slow reader. Fast DDS sends in the thread that publishes, so a viewer behind a
     slow link could hold a node up. Our nodes therefore serve other computers through a transport
     that never waits, and keep the waiting one for this computer. That needs Linux, and does not
     protect the commands to a driver that runs on another computer. -->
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
