#include <algorithm>
#include <random>

#include "core/control/reference/tool_columns.h"
#include "core/io/log_columns.h"
#include "tests/support/catch.h"

namespace surestep {
namespace {

using enum TableKind;

Names arm_joints() { return {"wrist", "wrist_roll", "elbow"}; }

CsvTable table_under(const Names& header) {
  return {
      csv_line(header) + csv_line(Vector(header.size(), 1)) + csv_line(Vector(header.size(), 2)),
      "log.csv"};
}

// "@" stands for a joint's name, "#" for its number from 0 and "$" for that from 1.
Names spelled_out(std::string_view patterns) {
  Names headers;
  for (const std::string& pattern : split(patterns, ",")) {
    const size_t at = pattern.find_first_of("@#$");
    if (at == std::string::npos) headers.push_back(pattern);
    for (size_t j = 0; at != std::string::npos && j < arm_joints().size(); ++j) {
      const std::string own =
          pattern[at] == '@' ? arm_joints()[j] : std::to_string(j + (pattern[at] == '$' ? 1 : 0));
      headers.push_back(std::string(pattern).replace(at, 1, own));
    }
  }
  return headers;
}

// The time, and then each quantity's joints.
Names chosen_in(const CsvTable& table, const LogColumns& columns) {
  Names chosen{table.header()[columns.time().column]};
  for (const Quantity quantity : {kPosition, kVelocity, kForce}) {
    for (size_t j = 0; j < arm_joints().size(); ++j) {
      if (const Channel& channel = columns.channel(j, quantity))
        chosen.push_back(table.header()[channel.columns[0].first]);
    }
  }
  return chosen;
}

Names some_of(const Names& all, std::mt19937& random) {
  Names some;
  std::ranges::sample(all, std::back_inserter(some), static_cast<std::ptrdiff_t>(random() % 12),
                      random);
  return some;
}

Names shuffled(Names first, const Names& second, std::mt19937& random) {
  first.insert(first.end(), second.begin(), second.end());
  std::ranges::shuffle(first, random);
  return first;
}

}  // namespace

TEST_CASE("further and reordered columns change no choice, and are listed") {
  const auto [kind, patterns] = GENERATE(table<TableKind, std::string>({
      {kForceLog, "time,@.position,@.velocity,@.torque"},
      {kForceLog, "t,q$,qd$,tau$"},
      {kForceLog, "Time (s),@ pos (deg),@ vel (deg/s),@ effort [Nm]"},
      {kForceLog,
       "/joint_states/header/stamp,/joint_states/@/position,/joint_states/@/velocity,/joint_states/"
       "@/effort"},
      {kForceLog, "timestamp,actual_q_#,actual_qd_#,actual_current_as_torque_#"},
      {kSetPointLog, "time,@.position,@.goal_position"},
      {kSetPointLog, "timestamp,actual_q_#,target_q_#"},
      {kTrajectory, "time,@"},
      {kTrajectory, "time,position[#]"},
  }));
  const Names wanted = spelled_out(patterns);
  const Names strangers = spelled_out(
      "theta_0,angle_z,q_w,speed,fan_speed_1,force.z,elbow_angle_offset,elbow.input_voltage,"
      "wrist.torque_ripple,wrist.action_noise,@.temperature,@.position_error,target_qdd_#,"
      "input_int_register_#,/imu/header/stamp,date,elapsed_ms,camera_name_0,comment");
  std::mt19937 random(7);
  for (int trial = 0; trial < 40; ++trial) {
    Names further = some_of(strangers, random);
    // And names that only add a word to one that is wanted.
    for (const std::string& name : some_of(wanted, random))
      further.push_back(random() % 2 == 0 ? "raw_" + name : name + "_filtered");
    const CsvTable table = table_under(shuffled(wanted, further, random));
    CAPTURE(join(table.header()));
    const LogColumns columns(table, arm_joints(), {}, {}, kind);
    REQUIRE(chosen_in(table, columns) == wanted);
    REQUIRE(std::ranges::is_permutation(columns.unused(), further));
  }
}

TEST_CASE("further and reordered columns leave a tool's path as it is") {
  const Names wanted = split(GENERATE(
      as<std::string>{}, "x y z qw qx qy qz", "x[m] y[m] z[m] roll pitch yaw",
      "pose.position.x pose.position.y pose.position.z pose.orientation.w pose.orientation.x "
      "pose.orientation.y pose.orientation.z"));
  const Names strangers = split("time theta_z angle_x vx force.z speed y_err px position_z q1");
  std::mt19937 random(7);
  for (int trial = 0; trial < 40; ++trial) {
    const CsvTable table = table_under(shuffled(wanted, some_of(strangers, random), random));
    CAPTURE(join(table.header()));
    const ToolColumns columns = find_tool_columns(table, {});
    REQUIRE(join(columns.place) + ", " + join(columns.turn) == join(wanted));
  }
}

TEST_CASE("the default columns of UR's recorder serve each kind of table") {
  const CsvTable table = table_under(spelled_out(
      "timestamp,target_q_#,target_qd_#,target_qdd_#,target_current_#,target_moment_#,actual_q_#,"
      "actual_qd_#,actual_current_#,joint_control_output_#,actual_TCP_pose_#,actual_TCP_speed_#,"
      "actual_TCP_force_#,target_TCP_pose_#,target_TCP_speed_#,actual_digital_input_bits,"
      "joint_temperatures_#,actual_execution_time,robot_mode,joint_mode_#,safety_mode,"
      "speed_scaling,target_speed_fraction,actual_robot_current,actual_joint_voltage_#"));
  const auto [kind, patterns] = GENERATE(Catch::Generators::table<TableKind, std::string>(
      {{kForceLog, "timestamp,actual_q_#,actual_qd_#,actual_current_#"},
       {kSetPointLog, "timestamp,actual_q_#,target_q_#"},
       {kTrajectory, "timestamp,actual_q_#"}}));
  const LogColumns columns(table, arm_joints(), {}, {}, kind);
  CHECK(chosen_in(table, columns) == spelled_out(patterns));
  CHECK_THAT(column_list(columns.unused(), arm_joints()), mentions("target_qd_*, target_qdd_*"));
}

TEST_CASE("a trajectory controller's state as CSV has its own stamp, feedback and reference") {
  const CsvTable table = table_under(spelled_out(
      "__time,/c/feedback/time_from_start/sec,/c/feedback/time_from_start/nanosec,"
      "/c/header/stamp/sec,/c/header/stamp/nanosec,/c/error/positions[#],/c/output/positions[#],"
      "/c/feedback/positions[#],/c/reference/positions[#]"));
  CHECK(chosen_in(table, {table, arm_joints(), {}, {}, kSetPointLog}) ==
        spelled_out("/c/header/stamp/sec,/c/feedback/positions[#],/c/reference/positions[#]"));
}

TEST_CASE("two columns that are as good are asked about") {
  const CsvTable table = table_under(spelled_out(
      GENERATE(as<std::string>{}, "time,q#,theta#", "time,left_@.position,right_@.position",
               "time (s),time (ms),@", "time,@,@.effort,@.tau")));
  CHECK_THROWS_WITH(LogColumns(table, arm_joints(), {}, {}, kForceLog),
                    mentions("choose one with --column"));
}

}  // namespace surestep
