// Starts the makers' test network, with one account on Ozone's team and one that is not, and prints where it is.
import { pathToFileURL } from 'node:url'

const { TestNetwork } = await import(pathToFileURL(`${process.argv[2]}/node_modules/@atproto/dev-env/dist/index.js`))
const network = await TestNetwork.create({ dbPostgresSchema: 'test' })

async function account(name) {
  const agent = network.pds.getAgent()
  await agent.createAccount({ handle: `${name}.test`, email: `${name}@test.com`, password: `${name}-main-password` })
  const { data } = await agent.com.atproto.server.createAppPassword({ name: 'hawkcast' })
  return { did: agent.did, password: data.password }
}

const accounts = { 'teammate.test': await account('teammate'), 'outsider.test': await account('outsider') }
await network.ozone.addTriageDid(accounts['teammate.test'].did)
await network.processAll()
console.log(`listening: ${JSON.stringify({ ozone: network.ozone.port, pds: network.pds.port, accounts })}`)
