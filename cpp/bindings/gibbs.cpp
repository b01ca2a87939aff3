#include "bindings/arrays.hpp"

namespace ogive::bindings {

void bind_gibbs(py::module_&) {}

}  // namespace ogive::bindings
