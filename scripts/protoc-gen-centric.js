// A buf plugin. For each message it writes a TypeScript interface, and under the same name its Model (core/pipeline/model.ts).
// The usual generators give camel-cased message objects and quote 64-bit numbers, and documents need neither.
const { dirname, basename, join, relative } = require('node:path/posix');
const { getExtension, ScalarType } = require('@bufbuild/protobuf');
const { FieldDescriptorProto_Label: Label } = require('@bufbuild/protobuf/wkt');
const { createEcmaScriptPlugin, runNodeJs } = require('@bufbuild/protoplugin');

const SCALARS = {
  [ScalarType.STRING]: ['string', 'string'],
  [ScalarType.BOOL]: ['boolean', 'boolean'],
  [ScalarType.INT32]: ['int32', 'number'],
  [ScalarType.INT64]: ['int64', 'bigint'],
  [ScalarType.DOUBLE]: ['double', 'number'],
};
const LABELS = { [Label.REQUIRED]: 'required', [Label.OPTIONAL]: 'optional', [Label.REPEATED]: 'repeated' };

const outputOf = (file) => join(dirname(dirname(file.name)), 'generated', basename(file.name));

function generate(schema) {
  const extensions = schema.allFiles.find(({ name }) => name === 'centric/options')?.extensions ?? [];

  function option(field, name) {
    const extension = extensions.find((candidate) => candidate.name === name);
    return (field.proto.options && extension && getExtension(field.proto.options, extension)) || undefined;
  }

  function typesOf(field) {
    if (field.message) return { model: field.message.name, typescript: field.message.name };
    if (!SCALARS[field.scalar]) throw new Error(`${field}: use string, bool, int32, int64, double or a message`);
    const [scalar, typescript] = SCALARS[field.scalar];
    return { model: JSON.stringify(option(field, 'timestamp') ? 'timestamp' : scalar), typescript };
  }

  function property(field) {
    const { typescript } = typesOf(field);
    const forms = {
      required: `: ${typescript}`,
      optional: `?: ${typescript} | null`,
      repeated: `: readonly ${typescript}[]`,
    };
    return `  readonly ${field.name}${forms[LABELS[field.proto.label]]};`;
  }

  function modelField(field) {
    if (option(field, 'embed')) return `    ...${field.message.name}.fields,`;
    const mapping = option(field, 'mapping');
    const rest = {
      label: LABELS[field.proto.label],
      mayBeAbsent: option(field, 'may_be_absent'),
      mapping: mapping && JSON.parse(mapping),
    };
    return `    { name: "${field.name}", type: ${typesOf(field).model}, ${JSON.stringify(rest).slice(1, -1)} },`;
  }

  for (const file of schema.files) {
    const output = schema.generateFile(`${outputOf(file)}.ts`);
    output.print(`// Generated from ${file.name}.proto by "npm run build".`);
    output.print(`import type { Model } from "${relative(join('pipelines', dirname(outputOf(file))), 'index')}";`);
    const used = new Set(file.messages.flatMap(({ fields }) => fields.flatMap(({ message }) => message ?? [])));
    for (const { name, file: origin } of used) {
      if (origin !== file) output.print(`import { ${name} } from "./${basename(origin.name)}";`);
    }
    for (const { name, fields } of file.messages) {
      const bases = fields.filter((field) => option(field, 'embed')).map(({ message }) => message.name);
      output.print(`\nexport interface ${name}${bases.length ? ` extends ${bases.join(', ')}` : ''} {`);
      for (const field of fields) if (!option(field, 'embed')) output.print(property(field));
      output.print(`}\n\nexport const ${name}: Model<${name}> = {\n  name: "${name}",\n  fields: [`);
      for (const field of fields) output.print(modelField(field));
      output.print('  ],\n};');
    }
  }
}

runNodeJs(createEcmaScriptPlugin({ name: 'protoc-gen-centric', version: '1', generateTs: generate }));
