// Reads one exchange a line, and answers with what the published lexicons find wrong in it, or with null.
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'

const { lexicons } = await import(pathToFileURL('node_modules/@atproto/api/dist/client/lexicons.js'))

function typed(name, property, texts) {
  if (!property) throw new Error(`there is no parameter ${name}`)
  if (property.type === 'array') return texts
  if (texts.length > 1) throw new Error(`${name} is repeated`)
  if (property.knownValues && !property.knownValues.includes(texts[0])) throw new Error(`${name} is ${texts[0]}`)
  return property.type === 'string' ? texts[0] : JSON.parse(texts[0])
}

// The validator lets unknown fields pass, and so would pass a misspelt one.
function refuseUnknown(value, properties) {
  for (const name of Object.keys(value)) {
    if (name !== '$type' && !(name in properties)) throw new Error(`there is no field ${name}`)
    if (value[name]?.$type) refuseUnknown(value[name], lexicons.getDefOrThrow(value[name].$type).properties)
  }
}

function check({ name, method, params, input, output }) {
  const lexicon = lexicons.getDefOrThrow(name, [method === 'GET' ? 'query' : 'procedure'])
  const entries = Object.entries(params).map(([key, texts]) => [key, typed(key, lexicon.parameters?.properties[key], texts)])
  lexicons.assertValidXrpcParams(name, Object.fromEntries(entries))
  for (const type of params.types ?? []) lexicons.getDefOrThrow(type)
  if (lexicon.input) {
    lexicons.assertValidXrpcInput(name, input)
    refuseUnknown(input, lexicon.input.schema.properties)
  }
  if (output) lexicons.assertValidXrpcOutput(name, output)
}

for await (const line of createInterface({ input: process.stdin })) {
  try {
    check(JSON.parse(line))
    console.log('null')
  } catch (error) {
    console.log(JSON.stringify(error.message))
  }
}
