#pragma once

#include <fmt/core.h>

#include <utility>

#include "core/base/error.h"

namespace surestep {

template <typename... Args>
[[noreturn]] void fail(fmt::format_string<Args...> message, Args&&... args) {
  throw InputError(fmt::format(message, std::forward<Args>(args)...));
}

}  // namespace surestep
