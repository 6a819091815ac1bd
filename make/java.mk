# The Java package. It needs Java 22 or later: name one with JDK=FOLDER, or conda-forge's is installed in $(BUILD).
JDK ?= $(abspath $(BUILD))/jdk/lib/jvm
JAVA_BUILD := $(abspath $(BUILD))/java
JAVA_SOURCES := $(wildcard bindings/java/src/main/java/rankope/*.java)
# Debian's builds of Maven's plugins, so that nothing else is downloaded.
MAVEN = JAVA_HOME=$(JDK) mvn --quiet --offline --batch-mode -Dmaven.repo.local=$(JAVA_BUILD)/plugins \
	--file bindings/java -Drankope.build=$(JAVA_BUILD)/package

.PHONY: java-toolchain jar test-java lint-java
test-all: test-java
lint: lint-java

java-toolchain:
	test -x $(JDK)/bin/javac || scripts/need-conda $(BUILD)/jdk 'openjdk>=22'

# Packs the shared library of the folder $(1), into $(JAVA_BUILD)/package.
define pack-jar
	$(NEED) maven libmaven-resources-plugin-java libmaven-compiler-plugin-java libmaven-jar-plugin-java junit5
	rm -rf $(JAVA_BUILD) && mkdir -p $(JAVA_BUILD) && cp -r --symbolic-link /usr/share/maven-repo $(JAVA_BUILD)/plugins
	$(MAVEN) -Drankope.library=$(abspath $(1)) resources:resources compiler:compile jar:jar
endef

jar: java-toolchain release
	$(call pack-jar,$(RELEASE))

test-java: java-toolchain debug-library shadow-days
	$(call pack-jar,$(DEBUG))
	bindings/java/tests/installed $(JDK) $(JAVA_BUILD)/package/rankope-*.jar $(DAYS)

lint-java: java-toolchain
	$(JDK)/bin/javac --release 22 -Xlint:all -Xdoclint:all,-missing -Werror -d $(BUILD)/java-lint \
		$(JAVA_SOURCES) bindings/java/tests/*.java ffi-examples/java/*.java
