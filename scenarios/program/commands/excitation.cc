#include <fmt/format.h>

#include "core/base/fail.h"
#include "core/io/csv.h"
#include "core/io/files.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/recorded_excitation.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {

void excitation_command(const AttachOptions& options, const Settings& controller, double seconds,
                        double rate) {
  constexpr double kUsualLength = 30, kLongest = 600, kFades = 4;
  if (std::error_code unknown; std::filesystem::equivalent(options.out, options.model, unknown))
    fail("--out {} is the model itself; write to another file", options.out.string());
  const Robot robot(load_controller_scenario(options.model, options.joints, controller)
                        .with({{"controller.scheme", "residual"}, {"controller.fit", ""}}),
                    Method::kRobust);
  for (const Finding& finding : robot.plan.findings()) warn(finding.advice());
  if (seconds == 0)
    seconds =
        std::clamp(std::ceil(robot.design().learning.excite_time + kFades), kUsualLength, kLongest);
  const PlayedMotion motion = choose_excitation(robot, seconds, 1 / rate);

  Names header{"time"};
  for (const char* quantity : {".position", ".velocity", ".acceleration"}) {
    for (const Joint& joint : robot.design().plant.joints) header.push_back(joint.name + quantity);
  }
  std::string text = csv_line(header);
  for (size_t k = 0; k < motion.instants.size(); ++k) {
    Vector row{static_cast<double>(k) / rate};
    for (const auto quantity : {&Motion::position, &Motion::velocity, &Motion::acceleration}) {
      for (const Motion& joint : motion.instants[k])
        row.push_back(std::round(joint.*quantity * 1e10) / 1e10 + 0.0);
    }
    text += csv_line(row);
  }
  write_file(options.out, text);
  fmt::print(
      "Wrote {}: {:g} s at {:g} Hz, from rest to rest at {:.4g}.\n"
      "It keeps to the model's ranges, speeds and forces, and touches nothing that the model has; "
      "check it against the rest of the cell. "
      "A fit to it should leave {} of the first uncertainty about the task's forces and the "
      "rotors.\n"
      "Record time, positions, and commanded torques or set points while it plays, and give that "
      "to `surestep fit "
      "--log`.\n",
      options.out.string(), seconds, rate, fmt::join(robot.plan.excited_from, " "),
      percent(motion.doubt));
}

}  // namespace surestep
