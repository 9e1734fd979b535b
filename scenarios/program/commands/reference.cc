#include <fmt/core.h>

#include "scenarios/program/commands/commands.h"

namespace surestep {
namespace {

std::string markdown_table(const OptionTable& table, const Settings& left_out = {}) {
  std::string text = "| Key | Default | Unit | Values | Meaning |\n|---|---|---|---|---|\n";
  for (const Option& option : table) {
    if (left_out.contains(option.name)) continue;
    const std::string value = join(split(option.field.write(), "\n"), " ");
    text += fmt::format("| `{}` | {} | {} | {} | {} |\n", option.name,
                        value.empty() ? "" : "`" + value + "`", option.unit, option.field.rule,
                        option.meaning);
  }
  return text;
}

}  // namespace

std::string option_reference() {
  Scenario scenario;
  LoopOptions controller;
  const OptionTable fit = declare_options(controller.learning);
  return fmt::format(R"(# Options

`surestep options` prints this page from the declarations in the code.

A list is written `"0.1 100"` in MJCF and after `--set`, and `[0.1, 100]` in a scenario file. A list
"per joint" has one value for all joints, or one for each. The [method](method.md#defaults) says
how `auto` is chosen.

## Scenario keys

A dotted key stands in a table: `initial.position_std` is `position_std` under `[initial]`. The
tables `[sweep]` and `[tune.ranges]` take any key on this page; see [tuning](tuning.md).

{}
## Controller keys

These are the plugin's `<config>` keys. A scenario has them under `[controller]`, where they override
the model's. `attach` and `fit --log` take them bare.

{}
## Fit keys

These are controller keys too. `fit` and `validate` take them bare. `beta`, `variance_points` and
`mixture_draws` can also be changed on a finished fit.

{})",
                     markdown_table(declare_options(scenario)),
                     markdown_table(declare_options(controller), current_settings(fit)),
                     markdown_table(fit));
}

}  // namespace surestep
