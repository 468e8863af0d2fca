<?xml version="1.0" encoding="UTF-8"?>
<!-- Our nodes take data over UDP alone. docs/safety.md#shared-memory says why. Under a discovery
     range of LOCALHOST, rmw_fastrtps adds shared memory whatever transports are named, but nobody
     writes to a participant that announces no port of it. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="rssa_mpc_ros" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
