#include <fmt/core.h>

#include "scenarios/program/commands/commands.h"

namespace surestep {
namespace {

constexpr std::array<std::pair<Use, const char*>, 5> kUses{{{Use::kArm, "The arm"},
                                                            {Use::kMotion, "The motion"},
                                                            {Use::kAccuracy, "The accuracy"},
                                                            {Use::kStudy, "The study"},
                                                            {Use::kRobot, "On a robot"}}};

std::string markdown_row(const Option& option, const std::string& last_cells = "") {
  const std::string value = join(split(option.field.write(), "\n"), " ");
  return fmt::format("| `{}` | {} | {} | {} | {} |{}\n", option.name,
                     value.empty() ? "" : "`" + value + "`", option.unit, option.field.rule,
                     option.meaning, last_cells);
}

std::string advanced_table(const OptionTable& table, const Settings& left_out = {}) {
  std::string text = "| Key | Default | Unit | Values | Meaning |\n|---|---|---|---|---|\n";
  for (const Option& option : table)
    if (option.use == Use::kAdvanced && !left_out.contains(option.name))
      text += markdown_row(option);
  return text;
}

std::string everyday_tables(const OptionTable& scenario, const OptionTable& controller) {
  std::string text;
  for (const auto& [use, title] : kUses) {
    text += fmt::format(
        "\n### {}\n\n| Key | Default | Unit | Values | Meaning | Kind "
        "|\n|---|---|---|---|---|---|\n",
        title);
    for (const Option& option : scenario)
      if (option.use == use) text += markdown_row(option, " scenario |");
    for (const Option& option : controller)
      if (option.use == use) text += markdown_row(option, " controller |");
  }
  return text;
}

}  // namespace

std::string everyday_keys() {
  Scenario scenario;
  LoopOptions controller;
  const OptionTable all = declare_options(scenario, controller);
  std::string text =
      "Everyday keys for --set (`surestep options` explains them, and the advanced ones):\n";
  for (const auto& [use, title] : kUses) {
    std::string line = fmt::format("  {:<14}", title);
    for (const Option& option : all) {
      if (option.use != use) continue;
      if (line.size() + option.name.size() >= 100)
        text += std::exchange(line, std::string(16, ' ')) + "\n";
      line += " " + option.name;
    }
    text += line + "\n";
  }
  return text;
}

std::string option_reference() {
  Scenario scenario;
  LoopOptions controller;
  const OptionTable fit = declare_options(controller.learning);
  return fmt::format(R"(# Options

`surestep options` prints this page from the declarations in the code. The everyday keys come first,
and are all that most work needs.

A *scenario* key stands in a scenario file, and a dotted one in a table: `require.promised` is
`promised` under `[require]`. A *controller* key is a `<config>` of the plugin or a setting of a
`Servo`, and `attach` and `fit --log` take it bare. A scenario has it under `[controller]`, as in
`--set controller.tolerance=0.01`, where it overrides the model's.

A list is written `"0.1 100"` in MJCF and after `--set`, and `[0.1, 100]` in a scenario file. A list
"per joint" has one value for all joints, or one for each. The [method](promise.md#defaults) says
how `auto` is chosen. The tables `[sweep]` and `[tune.ranges]` take any key on this page; see
[tuning](tuning.md).

## Everyday keys
{}
## Advanced scenario keys

{}
## Advanced controller keys

{}
## Advanced fit keys

These are controller keys too. `fit` and `validate` take them bare. `beta`, `variance_points` and
`mixture_draws` can also be changed on a finished fit.

{})",
                     everyday_tables(declare_options(scenario), declare_options(controller)),
                     advanced_table(declare_options(scenario)),
                     advanced_table(declare_options(controller), current_settings(fit)),
                     advanced_table(fit));
}

}  // namespace surestep
