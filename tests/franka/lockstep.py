"""Serves franky-sim's FR3, and steps it only once the client has answered."""

import select

from franky_sim import SimulationServer
from franky_sim.mujoco_simulator import MujocoSimulator

with MujocoSimulator() as simulator:
    simulator.add_robot()
    with SimulationServer(simulator) as server:
        robot = server.robot_servers[0]
        while True:
            is_driven = robot._FrankaRobotServer__current_motion_id > 0
            server.run_once(realtime=not is_driven)
            if is_driven and robot.udp_connected:
                select.select([robot._FrankaServer__udp_socket], [], [], 0.2)
