# rankope.hpp and its examples, against the archive that is installed.
CPP_BUILD := $(BUILD)/cpp
CPP_FLAGS := -std=c++17 -g1 $(WARNINGS) -Wshadow -Wconversion -Iinclude -Itests/vectors
ADDRESS_SANITIZER := -fsanitize=address,undefined -fno-sanitize-recover=all
CPP_TESTS := $(CPP_BUILD)/header-no-exceptions $(CPP_BUILD)/header-c++20
CPP_EXAMPLES := $(CPP_BUILD)/shadow-address $(CPP_BUILD)/shadow-thread

.PHONY: test-cpp
test-all: test-cpp

$(CPP_TESTS): ffi-examples/cpp/tests/header.cpp tests/vectors/abi.h
$(CPP_EXAMPLES): $(addprefix ffi-examples/cpp/,shadow.cpp judge.hpp request.hpp)

$(CPP_BUILD)/header-no-exceptions: CPP_FLAGS += -O2 -fno-exceptions -fno-rtti
$(CPP_BUILD)/header-c++20: CPP_FLAGS += -std=c++20 $(ADDRESS_SANITIZER)
$(CPP_BUILD)/shadow-address: CPP_FLAGS += -O1 $(ADDRESS_SANITIZER)
$(CPP_BUILD)/shadow-thread: CPP_FLAGS += -O1 -fsanitize=thread

$(CPP_TESTS) $(CPP_EXAMPLES): include/rankope.hpp $(BUILD)/package/librankope.a
	mkdir -p $(@D)
	$(CXX) $(CPP_FLAGS) $(filter %.cpp,$^) $(filter %.a,$^) $(SYSTEM_LIBS) -o $@

test-cpp: $(CPP_TESTS) $(CPP_EXAMPLES) shadow-days
	set -e; for test in $(CPP_TESTS); do $$test; done
	set -e; for example in $(abspath $(CPP_EXAMPLES)); do ffi-examples/shadow/test $(DAYS) $$example; done
